//! `archive`. It is written here, with fixed times and owners, so that it is the same every time.

use std::io::{self, Cursor, Write};

use tenon_sdk::hooks::{FILE, Package, Packaged, output_path, packages_of, sources_of};
use tenon_sdk::prelude::*;
use tenon_sdk::trees::Content;

/// The start of 1980, the earliest time that a zip can hold.
const MODIFIED: u64 = 315_532_800;

enum Member {
    File { bytes: Vec<u8>, mode: u32 },
    Link(String),
    Directory,
}

pub fn declare(backend: Backend) -> Backend {
    let archive = TargetType::new("archive", "A zip or a tar of files and packages.").fields([
        Field::string("core.format", "Its kind.")
            .choices(&["zip", "tar", "tar.gz", "tar.bz2", "tar.xz"])
            .required(),
        Field::addresses("core.packages", "Targets whose packages it holds."),
        Field::addresses(
            "core.files",
            "Targets whose files it holds, at their paths in the repository.",
        ),
        Field::output_path(),
    ]);
    backend
        .target_type(archive)
        .implement::<Package, package_archive>(&["archive"], ())
}

#[rule]
async fn package_archive(address: Address) -> Result<Packaged> {
    let target = targets::one(&address).await?;
    let (packages, loose) = try_join!(target.referenced("packages"), target.referenced("files"))?;
    let (packages, loose) = try_join!(packages_of(&packages), sources_of(&loose, &[FILE]))?;
    let members = all(trees::leaves(&trees::merge([packages, loose]).await?)
        .await?
        .into_iter()
        .map(async |entry| {
            let member = match entry.content {
                Content::File { file, executable } => Member::File {
                    bytes: trees::read(&file).await?,
                    mode: if executable { 0o755 } else { 0o644 },
                },
                Content::Symlink { symlink } => Member::Link(symlink),
                Content::Tree { .. } => Member::Directory,
            };
            Ok((entry.path, member))
        }))
    .await?;
    let format = target.string("format").unwrap_or_default();
    let bytes = encode(format, members).map_err(|error| {
        Error::new(format!("cannot write {address}: {error}")).at_target(&address)
    })?;
    let path = output_path(&target, format)?;
    Ok(Packaged::new(
        trees::build(&[Entry::new_file(&path, bytes).await?]).await?,
        vec![path],
    ))
}

fn encode(format: &str, members: Vec<(String, Member)>) -> io::Result<Vec<u8>> {
    match format {
        "zip" => zip(members),
        "tar.gz" => tar(
            members,
            flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default()),
        )?
        .finish(),
        "tar.bz2" => tar(
            members,
            bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::best()),
        )?
        .finish(),
        "tar.xz" => tar(
            members,
            lzma_rust2::XzWriter::new(Vec::new(), lzma_rust2::XzOptions::with_preset(6))?,
        )?
        .finish(),
        _ => tar(members, Vec::new()),
    }
}

fn zip(members: Vec<(String, Member)>) -> io::Result<Vec<u8>> {
    let (mut writer, options) = (
        zip::ZipWriter::new(Cursor::new(Vec::new())),
        zip::write::SimpleFileOptions::DEFAULT,
    );
    for (path, member) in members {
        match member {
            Member::File { bytes, mode } => {
                writer.start_file(
                    path,
                    options
                        .unix_permissions(mode)
                        .compression_method(zip::CompressionMethod::Deflated),
                )?;
                writer.write_all(&bytes)?;
            }
            Member::Link(target) => writer.add_symlink(path, target, options)?,
            Member::Directory => writer.add_directory(path, options)?,
        }
    }
    Ok(writer.finish()?.into_inner())
}

fn tar<W: Write>(members: Vec<(String, Member)>, sink: W) -> io::Result<W> {
    let mut builder = tar::Builder::new(sink);
    for (path, member) in members {
        let (kind, mode, bytes) = match &member {
            Member::File { bytes, mode } => (tar::EntryType::Regular, *mode, &bytes[..]),
            Member::Link(_) => (tar::EntryType::Symlink, 0o777, &[][..]),
            Member::Directory => (tar::EntryType::Directory, 0o755, &[][..]),
        };
        let mut header = tar::Header::new_gnu();
        header.set_entry_type(kind);
        header.set_mode(mode);
        header.set_size(bytes.len() as u64);
        header.set_mtime(MODIFIED);
        header.set_uid(0);
        header.set_gid(0);
        match &member {
            Member::Link(target) => builder.append_link(&mut header, path, target)?,
            _ => builder.append_data(&mut header, path, bytes)?,
        }
    }
    builder.into_inner()
}
