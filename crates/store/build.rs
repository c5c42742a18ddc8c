fn main() {
    // The embedding macro does not notice a new file by itself.
    println!("cargo::rerun-if-changed=migrations");
}
