//! Gives the shared library its soname, which changes only if the ABI breaks.

fn main() {
    println!("cargo::rustc-cdylib-link-arg=-Wl,-soname,libyangprov.so.0");
}
