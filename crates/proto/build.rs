//! Generates the API's Rust types with protox, so that building needs no `protoc`.

use std::path::PathBuf;
use std::{env, fs};

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

fn main() -> Result<()> {
    // `proto` is a link to the workspace's folder, which `cargo package` follows.
    println!("cargo::rerun-if-changed=proto");
    let mut files: Vec<PathBuf> =
        fs::read_dir("proto/cuebook/v1")?.map(|entry| Ok(entry?.path())).collect::<Result<_>>()?;
    files.retain(|file| file.extension().is_some_and(|extension| extension == "proto"));
    files.sort();

    let mut compiler = protox::Compiler::new(["proto"])?;
    compiler.include_imports(true).include_source_info(true).open_files(files)?;
    let out = PathBuf::from(env::var("OUT_DIR")?);
    fs::write(out.join("descriptors.bin"), compiler.encode_file_descriptor_set())?;

    let mut config = tonic_prost_build::Config::new();
    config.enable_type_names();
    tonic_prost_build::configure()
        .build_server(false)
        .btree_map(".")
        .compile_fds_with_config(compiler.file_descriptor_set(), config)?;

    // The servers are generated apart, so that the hottest replies can be bytes that a cache holds.
    let servers = out.join("servers");
    fs::create_dir_all(&servers)?;
    tonic_prost_build::configure()
        .build_client(false)
        .out_dir(servers)
        .codec_path("crate::codec::ServerCodec")
        .extern_path(".cuebook.v1", "crate::v1")
        .extern_path(".cuebook.v1.BatchResolveResponse", "crate::encoded::BatchReply")
        .extern_path(".cuebook.v1.ResolveResponse", "crate::encoded::ResolveReply")
        .compile_fds(compiler.file_descriptor_set())?;
    Ok(())
}
