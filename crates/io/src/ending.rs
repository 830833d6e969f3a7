//! What the ending of an output's name promises.

use std::path::Path;

use equilibra_core::Result;
use equilibra_core::error::require;

pub const HDF5: &[&str] = &["h5", "hdf5", "hdf", "he5"];

/// The endings by which other programs choose how to read a file. Any other promises nothing.
const FORMATS: &str = "\
    csv tsv tntp mtx json geojson jsonl ndjson topojson xml kml kmz gml gpx osm toml yaml yml \
    html htm xhtml md tex rtf doc docx pptx pdf svg png jpg jpeg gif tif tiff \
    h5 hdf5 hdf he5 omx nc mat npy npz pkl pickle rds rdata rda jld2 dta sav zarr \
    xls xlsx xlsm xlsb ods parquet pq feather arrow orc avro \
    shp shx dbf gpkg fgb gdb pbf db sqlite sqlite3 duckdb mps lp \
    gz tgz bz2 xz zst lz4 zip 7z rar tar";

/// Refuses a name whose ending is that of a format other than the one written, whose endings are
/// `own`. `what` says what is written.
pub fn require_fitting(path: &Path, own: &[&str], what: &str) -> Result<()> {
    let ending = path.extension().unwrap_or_default();
    let ending = ending.to_string_lossy().to_lowercase();
    let remedy = own.first().map_or("with no such ending".into(), |own| {
        format!("that ends in .{own}")
    });
    require!(
        own.contains(&ending.as_str()) || !FORMATS.split(' ').any(|format| format == ending),
        "cannot write {}: .{ending} names another format, and this would be {what}; give a name \
         {remedy}",
        path.display()
    );
    Ok(())
}
