//! Tells the store which call for raw chunks the linked HDF5 has.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    for (name, version) in [("hdf5_1_10_3", "1_10_3"), ("hdf5_2", "2_0_0")] {
        println!("cargo::rustc-check-cfg=cfg({name})");
        if std::env::var_os(format!("DEP_HDF5_VERSION_{version}")).is_some() {
            println!("cargo::rustc-cfg={name}");
        }
    }
}
