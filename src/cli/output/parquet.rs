//! Parquet: flat, optional columns in the plain encoding, packed with Snappy.
//!
//! The file is `PAR1`, the pages, the metadata, its length and `PAR1` again. Each group of rows has
//! one page for each column.

use std::io::{self, Write};
use std::ops::Range;

use polars_parquet_format::thrift::protocol::TCompactOutputProtocol;
use polars_parquet_format::{
    ColumnChunk, ColumnMetaData, CompressionCodec, ConvertedType, DataPageHeader, Encoding,
    FieldRepetitionType, FileMetaData, LogicalType, PageHeader, PageType, RowGroup, SchemaElement,
    StringType, Type,
};

use equilibra_io::frame::{Column, Frame};

const MAGIC: &[u8] = b"PAR1";
const GROUP: usize = 1 << 16;

/// A column as it is stored.
enum Values<'a> {
    Integers(Vec<i64>),
    Numbers(&'a [f64]),
    Text(&'a [String]),
}

impl<'a> Values<'a> {
    /// Ids that are all integers are stored so, and then join with the tables that they came from.
    /// An id such as `007` keeps its column text.
    fn new(name: &str, column: &'a Column) -> Self {
        let integer = |id: &String| id.parse().ok().filter(|n: &i64| n.to_string() == *id);
        match column {
            Column::Numbers(values) => Self::Numbers(values),
            Column::Text(texts) => (name.ends_with("_id"))
                .then(|| texts.iter().map(integer).collect())
                .flatten()
                .map_or(Self::Text(texts), Self::Integers),
        }
    }

    fn kind(&self) -> Type {
        match self {
            Self::Integers(_) => Type::INT64,
            Self::Numbers(_) => Type::DOUBLE,
            Self::Text(_) => Type::BYTE_ARRAY,
        }
    }

    /// The body of a page: a bit for each row that has a value, and then those values.
    fn page(&self, rows: Range<usize>) -> Vec<u8> {
        let (mut bits, mut plain) = (vec![0_u8; rows.len().div_ceil(8)], Vec::new());
        for (k, row) in rows.enumerate() {
            match self {
                Self::Numbers(values) if values[row].is_nan() => continue,
                Self::Numbers(values) => plain.extend(values[row].to_le_bytes()),
                Self::Integers(values) => plain.extend(values[row].to_le_bytes()),
                Self::Text(texts) => {
                    plain.extend((texts[row].len() as u32).to_le_bytes());
                    plain.extend(texts[row].as_bytes());
                }
            }
            bits[k / 8] |= 1 << (k % 8);
        }
        // The bits are one packed run, which starts with the varint of 2 · its bytes + 1.
        let (mut run, mut rest) = (Vec::new(), 2 * bits.len() + 1);
        while rest >= 128 {
            run.push(rest as u8 | 128);
            rest >>= 7;
        }
        run.push(rest as u8);
        run.extend(bits);
        [&(run.len() as u32).to_le_bytes()[..], &run, &plain].concat()
    }
}

pub(super) fn write(out: &mut dyn Write, frame: &Frame) -> io::Result<()> {
    let columns = frame.columns().iter();
    let columns = Vec::from_iter(columns.map(|(name, column)| (name, Values::new(name, column))));
    out.write_all(MAGIC)?;
    let (mut offset, mut groups) = (MAGIC.len() as i64, Vec::new());
    for start in (0..frame.len()).step_by(GROUP) {
        let rows = start..frame.len().min(start + GROUP);
        let (mut chunks, mut size) = (Vec::new(), 0);
        for (name, values) in &columns {
            let about = write_page(out, name, values, rows.clone(), offset)?;
            offset += about.total_compressed_size;
            size += about.total_uncompressed_size;
            chunks.push(ColumnChunk::new(
                None, 0, about, None, None, None, None, None, None,
            ));
        }
        groups.push(RowGroup::new(
            chunks,
            size,
            rows.len() as i64,
            None,
            None,
            None,
            None,
        ));
    }

    let root = SchemaElement {
        num_children: Some(columns.len() as i32),
        ..element("schema")
    };
    let fields = columns.iter().map(|(name, values)| {
        let is_text = matches!(values, Values::Text(_));
        SchemaElement {
            type_: Some(values.kind()),
            repetition_type: Some(FieldRepetitionType::OPTIONAL),
            converted_type: is_text.then_some(ConvertedType::UTF8),
            logical_type: is_text.then_some(LogicalType::STRING(StringType {})),
            ..element(name)
        }
    });
    let about = FileMetaData {
        version: 1,
        schema: [root].into_iter().chain(fields).collect(),
        num_rows: frame.len() as i64,
        row_groups: groups,
        key_value_metadata: None,
        created_by: Some(concat!("equilibra version ", env!("CARGO_PKG_VERSION")).into()),
        column_orders: None,
        encryption_algorithm: None,
        footer_signing_key_metadata: None,
    };
    let mut footer = Vec::new();
    (about.write_to_out_protocol(&mut TCompactOutputProtocol::new(&mut footer))).map_err(failed)?;
    out.write_all(&[&footer, &(footer.len() as u32).to_le_bytes()[..], MAGIC].concat())
}

fn write_page(
    out: &mut dyn Write,
    name: &str,
    values: &Values,
    rows: Range<usize>,
    offset: i64,
) -> io::Result<ColumnMetaData> {
    let (count, body) = (rows.len() as i32, values.page(rows));
    let packed = snap::raw::Encoder::new().compress_vec(&body)?;
    let size = |bytes: &[u8]| i32::try_from(bytes.len()).map_err(failed);
    let data = DataPageHeader::new(count, Encoding::PLAIN, Encoding::RLE, Encoding::RLE, None);
    let sizes = (size(&body)?, size(&packed)?);
    let mut header = Vec::new();
    PageHeader::new(
        PageType::DATA_PAGE,
        sizes.0,
        sizes.1,
        None,
        data,
        None,
        None,
        None,
    )
    .write_to_out_protocol(&mut TCompactOutputProtocol::new(&mut header))
    .map_err(failed)?;
    out.write_all(&header)?;
    out.write_all(&packed)?;
    Ok(ColumnMetaData {
        type_: values.kind(),
        encodings: vec![Encoding::PLAIN, Encoding::RLE],
        path_in_schema: vec![name.into()],
        codec: CompressionCodec::SNAPPY,
        num_values: count.into(),
        total_uncompressed_size: (header.len() + body.len()) as i64,
        total_compressed_size: (header.len() + packed.len()) as i64,
        key_value_metadata: None,
        data_page_offset: offset,
        index_page_offset: None,
        dictionary_page_offset: None,
        statistics: None,
        encoding_stats: None,
        bloom_filter_offset: None,
        bloom_filter_length: None,
        size_statistics: None,
    })
}

fn element(name: &str) -> SchemaElement {
    SchemaElement::new(
        None,
        None,
        None,
        name.into(),
        None,
        None,
        None,
        None,
        None,
        None,
    )
}

fn failed(cause: impl ToString) -> io::Error {
    io::Error::other(cause.to_string())
}
