//! The scenarios are embedded by folder, and the compiler does not notice a new file in one.

fn main() {
    println!("cargo:rerun-if-changed=configs");
}
