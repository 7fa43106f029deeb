//! Digests, which name content, and the hash functions that make them.

use std::fmt;
use std::io::{self, Read, Write};
use std::str::FromStr;

use bazel_remote_apis::build::bazel::remote::execution::v2 as reapi;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};
use sha2::Digest as _;
use tenon_diagnostic::{Diagnostic, Result};

/// The name of some bytes: their hash and their length. As text it is `HASH-LENGTH`.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Digest {
    pub hash: [u8; 32],
    pub size: u64,
}

impl Digest {
    pub fn hex(&self) -> String {
        hex::encode(self.hash)
    }

    pub fn to_proto(self) -> reapi::Digest {
        reapi::Digest {
            hash: self.hex(),
            size_bytes: self.size as i64,
        }
    }

    pub fn from_proto(proto: Option<&reapi::Digest>) -> Result<Self> {
        let proto = proto.ok_or_else(|| Diagnostic::environment("a message lacks its digest"))?;
        format!("{}-{}", proto.hash, proto.size_bytes).parse()
    }
}

impl FromStr for Digest {
    type Err = Diagnostic;

    fn from_str(text: &str) -> Result<Self> {
        let parse = || {
            let (digits, size) = text.split_once('-')?;
            let mut hash = [0; 32];
            hex::decode_to_slice(digits, &mut hash).ok()?;
            Some(Self {
                hash,
                size: size.parse().ok()?,
            })
        };
        parse().ok_or_else(|| Diagnostic::input(format!("`{text}` is not a digest")))
    }
}

impl fmt::Display for Digest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}-{}", self.hex(), self.size)
    }
}

impl fmt::Debug for Digest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl schemars::JsonSchema for Digest {
    fn schema_name() -> std::borrow::Cow<'static, str> {
        "Digest".into()
    }

    fn json_schema(generator: &mut schemars::SchemaGenerator) -> schemars::Schema {
        String::json_schema(generator)
    }
}

impl Serialize for Digest {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        if serializer.is_human_readable() {
            return serializer.collect_str(self);
        }
        let (words, _) = self.hash.as_chunks::<8>();
        (
            std::array::from_fn::<_, 4, _>(|n| u64::from_le_bytes(words[n])),
            self.size,
        )
            .serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Digest {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        if deserializer.is_human_readable() {
            return String::deserialize(deserializer)?
                .parse()
                .map_err(de::Error::custom);
        }
        let (words, size) = <([u64; 4], u64)>::deserialize(deserializer)?;
        Ok(Self {
            hash: std::array::from_fn(|n| words[n / 8].to_le_bytes()[n % 8]),
            size,
        })
    }
}

/// The hash that a store uses throughout. Most remote servers speak only SHA-256.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum HashFunction {
    Blake3,
    Sha256,
}

impl HashFunction {
    pub fn name(self) -> &'static str {
        match self {
            Self::Blake3 => "blake3",
            Self::Sha256 => "sha256",
        }
    }

    pub fn digest(self, bytes: &[u8]) -> Digest {
        let hash = match self {
            Self::Blake3 => blake3::hash(bytes).into(),
            Self::Sha256 => sha2::Sha256::digest(bytes).into(),
        };
        Digest {
            hash,
            size: bytes.len() as u64,
        }
    }

    /// Copies a stream and returns its digest.
    pub fn copy(self, reader: impl Read, writer: impl Write) -> io::Result<Digest> {
        Ok(match self {
            Self::Blake3 => {
                let mut hasher = blake3::Hasher::new();
                let size = tee(reader, writer, &mut hasher)?;
                Digest {
                    hash: hasher.finalize().into(),
                    size,
                }
            }
            Self::Sha256 => {
                let mut hasher = sha2::Sha256::new();
                let size = tee(reader, writer, &mut hasher)?;
                Digest {
                    hash: hasher.finalize().into(),
                    size,
                }
            }
        })
    }
}

fn tee(mut reader: impl Read, mut first: impl Write, mut second: impl Write) -> io::Result<u64> {
    let mut buffer = [0; 32 * 1024];
    let mut size = 0;
    loop {
        let chunk = match reader.read(&mut buffer) {
            Ok(0) => return Ok(size),
            Ok(length) => &buffer[..length],
            Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
            Err(error) => return Err(error),
        };
        first.write_all(chunk)?;
        second.write_all(chunk)?;
        size += chunk.len() as u64;
    }
}
