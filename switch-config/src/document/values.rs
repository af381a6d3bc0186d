//! How each type is read from a value.

use super::Node;
use crate::units::Written;
use crate::{Bytes, Class, DeviceKind, Dscp, Error, MacAddr, Nanos, Rate, Threshold, VlanId};
use ipnet::IpNet;
use std::fmt;
use std::net::IpAddr;
use std::ops::RangeInclusive;

/// A type that a document can hold.
pub trait FromNode<'a>: Sized {
    /// Whether the type is a plain integer.
    const WHOLE: bool = false;

    fn from_node(node: Node<'a>) -> Result<Self, Error>;
}

macro_rules! integers {
    ($($name:ty)*) => {$(
        impl FromNode<'_> for $name {
            const WHOLE: bool = true;

            fn from_node(node: Node<'_>) -> Result<Self, Error> {
                let text = node.scalar().unwrap_or_default();
                let number = match text.strip_prefix("0x") {
                    Some(hex) => Self::from_str_radix(hex, 16),
                    None => text.trim_end_matches(".0").parse(),
                };
                number.map_err(|_| node.expected(&format!("a whole number, 0 to {}", Self::MAX)))
            }
        }
    )*};
}
integers!(u8 u16 u32 u64 usize);

macro_rules! parsed {
    ($($name:ty: $what:literal,)*) => {$(
        impl FromNode<'_> for $name {
            fn from_node(node: Node<'_>) -> Result<Self, Error> {
                let text = node.scalar().ok_or_else(|| node.expected($what))?;
                text.parse().map_err(|message: String| node.error(message))
            }
        }
    )*};
}
parsed! {
    Bytes: "a size, such as \"12MB\"",
    Nanos: "a time, such as \"100ms\"",
    Rate: "a rate, such as \"10Gbps\"",
    MacAddr: "a MAC address in quotes",
    Dscp: "a DSCP, 0 to 63",
    DeviceKind: "a device, such as \"af_packet:eth0\"",
}

impl FromNode<'_> for bool {
    fn from_node(node: Node<'_>) -> Result<Self, Error> {
        let value = node.value.get_ref().as_bool();
        value.ok_or_else(|| node.expected("true or false, without quotes"))
    }
}

impl FromNode<'_> for f64 {
    fn from_node(node: Node<'_>) -> Result<Self, Error> {
        if let Some(quotient) = quotient(node) {
            return quotient;
        }
        let number = node.scalar().and_then(|text| text.parse::<f64>().ok());
        number
            .filter(|number| number.is_finite())
            .ok_or_else(|| node.expected("a finite number"))
    }
}

/// The value of a fraction such as "1/8", if `node` is written as one.
fn quotient(node: Node<'_>) -> Option<Result<f64, Error>> {
    let text = node.scalar()?;
    let (above, below) = text.split_once('/')?;
    let number = |part: &str| {
        let number = part.trim().parse::<f64>().ok();
        number.filter(|number| number.is_finite() && number.is_sign_positive())
    };
    let quotient = number(above)
        .zip(number(below))
        .map(|(above, below)| above / below);
    Some(quotient.filter(|quotient| quotient.is_finite()).ok_or_else(|| {
        node.error(format!(
            "\"{text}\" is not a usable fraction; write one positive number over another, such as \"1/8\""
        ))
    }))
}

impl FromNode<'_> for String {
    fn from_node(node: Node<'_>) -> Result<Self, Error> {
        node.scalar()
            .map(Self::from)
            .ok_or_else(|| node.expected("text in quotes"))
    }
}

impl FromNode<'_> for Class {
    fn from_node(node: Node<'_>) -> Result<Self, Error> {
        node.within(0..=7).map(Self::from_bits)
    }
}

impl FromNode<'_> for VlanId {
    fn from_node(node: Node<'_>) -> Result<Self, Error> {
        node.within(1..=4094).map(Self)
    }
}

/// An address with a prefix length. A bare address stands for itself alone.
impl FromNode<'_> for IpNet {
    fn from_node(node: Node<'_>) -> Result<Self, Error> {
        let text = node.scalar().unwrap_or_default();
        let text = text.trim();
        let net = text
            .parse()
            .or_else(|_| text.parse::<IpAddr>().map(Self::from));
        net.map_err(|_| {
            node.expected(
                "an address and prefix length, such as \"198.18.0.0/24\" or \"198.18.0.1/24\"",
            )
        })
    }
}

/// A number, or a text such as "100-199".
impl FromNode<'_> for RangeInclusive<u16> {
    fn from_node(node: Node<'_>) -> Result<Self, Error> {
        let text = node.scalar().unwrap_or_default();
        let (first, last) = text.split_once('-').unwrap_or((&text, &text));
        match (first.trim().parse(), last.trim().parse()) {
            (Ok(first), Ok(last)) if first <= last => Ok(first..=last),
            _ => Err(node.expected("a number up to 65535, or a rising range such as \"100-199\"")),
        }
    }
}

/// A share from 0 to 1, written as `0.25`, `"25%"` or `"1/4"` and kept to nine decimals.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub struct Fraction(pub f64);

impl Fraction {
    const WHOLE_PARTS: u64 = 1_000_000_000;
}

impl FromNode<'_> for Fraction {
    fn from_node(node: Node<'_>) -> Result<Self, Error> {
        let text = node.scalar().unwrap_or_default();
        let text = quotient(node)
            .transpose()?
            .map_or(text, |share| format!("{share:.18}").into());
        let parts = Written::split(&text, "")
            .ok()
            .and_then(|written| match written.unit {
                "%" => written.times(Self::WHOLE_PARTS / 100).ok(),
                "" => written.times(Self::WHOLE_PARTS).ok(),
                _ => None,
            });
        parts
            .filter(|parts| *parts <= Self::WHOLE_PARTS)
            .map(|parts| Self(parts as f64 / Self::WHOLE_PARTS as f64))
            .ok_or_else(|| node.expected("a share from 0 to 1, such as 0.25 or \"25%\""))
    }
}

impl fmt::Display for Fraction {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let whole = Self::WHOLE_PARTS as f64;
        write!(out, "{}%", (self.0 * whole).round() / (whole / 100.0))
    }
}

impl FromNode<'_> for Threshold {
    fn from_node(node: Node<'_>) -> Result<Self, Error> {
        if node.scalar().is_some_and(|text| text.contains('%'))
            || matches!(quotient(node), Some(Ok(_)))
        {
            return node.read().map(|Fraction(share)| Self::OfLimit(share));
        }
        if node.value.get_ref().is_float() {
            return Err(node.expected("a size such as \"2MB\", or a percentage such as \"90%\""));
        }
        node.read().map(Self::Bytes)
    }
}

impl fmt::Display for Threshold {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Bytes(bytes) => bytes.fmt(out),
            Self::OfLimit(share) => Fraction(share).fmt(out),
        }
    }
}
