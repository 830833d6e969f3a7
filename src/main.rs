//! The `equilibra` program.

use equilibra::cli::pages::HugePages;

#[global_allocator]
static ALLOCATOR: HugePages = HugePages;

fn main() -> std::process::ExitCode {
    if std::env::var_os("HDF5_USE_FILE_LOCKING").is_none() {
        // No file is ever open in two writers, and NFS and Lustre may refuse locks.
        // SAFETY: there is no other thread yet.
        unsafe { std::env::set_var("HDF5_USE_FILE_LOCKING", "FALSE") };
    }
    equilibra::cli::main()
}
