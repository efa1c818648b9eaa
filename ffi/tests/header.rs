//! The committed header is the one that the source gives. `BLESS=1` writes it again.

#[test]
fn the_header_is_up_to_date() {
    let folder = std::path::Path::new(env!("CARGO_MANIFEST_DIR"));
    let config = cbindgen::Config::from_file(folder.join("cbindgen.toml")).unwrap();
    let source = cbindgen::Builder::new().with_config(config).with_src(folder.join("src/lib.rs"));
    let (mut header, path) = (Vec::new(), folder.join("include/yangprov.h"));
    source.generate().unwrap().write(&mut header);
    if std::env::var_os("BLESS").is_some() {
        std::fs::write(&path, &header).unwrap();
    }
    assert!(std::fs::read(path).unwrap() == header, "run: BLESS=1 cargo test -p yangprov-ffi");
}
