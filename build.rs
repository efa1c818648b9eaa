//! With the feature `kafka`, links a guard against a crash in librdkafka into the command.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    #[cfg(feature = "kafka")]
    guard_librdkafka();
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
