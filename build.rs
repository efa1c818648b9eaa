//! Picks the one yang crate that the build uses. With the feature `kafka`, also links a guard against
//! a crash in librdkafka into the command.

/// Each yang crate, with the features that ask for it. The first that is asked for wins. The code
/// never names the others, so Rust does not link them or their libyang.
const YANG_CRATES: [(&str, &[&str]); 5] = [
    ("yang5-0_4", &["yang5", "host-yang5-0_4"]),
    ("yang5-0_3", &["host-yang5-0_3"]),
    ("yang5-0_2", &["host-yang5-0_2"]),
    ("yang3", &["host-yang3"]),
    ("yang2", &["yang2", "host-yang2"]),
];

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    pick_yang_crate();
    #[cfg(feature = "kafka")]
    guard_librdkafka();
}

/// Sets `yang_crate = "NAME"` and `libyang` if there is one, and `libyang5` if it binds libyang 5.
fn pick_yang_crate() {
    let names = YANG_CRATES.map(|(name, _)| format!("{name:?}")).join(", ");
    println!("cargo::rustc-check-cfg=cfg(yang_crate, values({names}))");
    println!("cargo::rustc-check-cfg=cfg(libyang, libyang5)");

    let enabled = std::env::var("CARGO_CFG_FEATURE").unwrap_or_default();
    for (name, features) in YANG_CRATES {
        if enabled.split(',').any(|feature| features.contains(&feature)) {
            println!("cargo::rustc-cfg=yang_crate={name:?}");
            println!("cargo::rustc-cfg=libyang");
            if name.starts_with("yang5") {
                println!("cargo::rustc-cfg=libyang5");
            }
            return;
        }
    }
}

#[cfg(feature = "kafka")]
fn guard_librdkafka() {
    const GUARD: &str = "src/bin/yangprov/kafka/guard.c";
    println!("cargo::rerun-if-changed={GUARD}");
    // Only the linkers of ELF systems know `--wrap`.
    if std::env::var("CARGO_CFG_TARGET_OS").as_deref() != Ok("linux") {
        return;
    }
    for object in cc::Build::new().file(GUARD).compile_intermediates() {
        println!("cargo::rustc-link-arg-bins={}", object.display());
    }
    println!("cargo::rustc-link-arg-bins=-Wl,--wrap=rd_kafka_metadata_cache_find");
}
