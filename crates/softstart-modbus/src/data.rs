//! Borrowed coils and registers.

use core::fmt;

/// Coils as they are packed on the wire: the first is the lowest bit of the first byte.
#[derive(Clone, Copy)]
pub struct Bits<'a> {
    bytes: &'a [u8],
    count: usize,
}

impl<'a> Bits<'a> {
    /// The first `count` bits of `bytes`; `None` if there are fewer.
    #[inline]
    pub fn new(bytes: &'a [u8], count: usize) -> Option<Self> {
        Some(Self { bytes: bytes.get(..count.div_ceil(8))?, count })
    }

    /// `bytes` are just enough for `count`.
    #[inline]
    pub(crate) const fn from_wire(bytes: &'a [u8], count: usize) -> Self {
        Self { bytes, count }
    }

    /// How many coils there are.
    #[inline]
    pub const fn len(self) -> usize {
        self.count
    }

    /// Whether there are none.
    pub const fn is_empty(self) -> bool {
        self.count == 0
    }

    /// One coil.
    #[inline]
    pub fn get(self, index: usize) -> Option<bool> {
        (index < self.count).then(|| self.bytes[index / 8] >> (index % 8) & 1 != 0)
    }

    /// The coils in order.
    pub fn iter(self) -> impl Iterator<Item = bool> + 'a {
        (0..self.count).filter_map(move |index| self.get(index))
    }

    /// The packed bytes. The last may have bits beyond the count.
    #[inline]
    pub const fn as_bytes(self) -> &'a [u8] {
        self.bytes
    }

    /// Fills `out`, which has the length of the packed bytes, with zeros beyond the count.
    #[inline]
    pub(crate) fn write(self, out: &mut [u8]) {
        out.copy_from_slice(self.bytes);
        if let (Some(last), used @ 1..) = (out.last_mut(), self.count % 8) {
            *last &= (1 << used) - 1;
        }
    }
}

/// Registers, borrowed from the program's own words or from a frame.
#[derive(Clone, Copy)]
pub struct Words<'a> {
    // One of the two is empty.
    native: &'a [u16],
    wire: &'a [[u8; 2]],
}

impl<'a> Words<'a> {
    /// Borrows words.
    #[inline]
    pub const fn new(words: &'a [u16]) -> Self {
        Self { native: words, wire: &[] }
    }

    #[inline]
    pub(crate) const fn from_wire(bytes: &'a [u8]) -> Self {
        Self { native: &[], wire: bytes.as_chunks().0 }
    }

    /// How many registers there are.
    #[inline]
    pub const fn len(self) -> usize {
        self.native.len() + self.wire.len()
    }

    /// Whether there are none.
    pub const fn is_empty(self) -> bool {
        self.len() == 0
    }

    /// One register.
    #[inline]
    pub fn get(self, index: usize) -> Option<u16> {
        let wire = self.wire.get(index).map(|&word| u16::from_be_bytes(word));
        wire.or_else(|| self.native.get(index).copied())
    }

    /// The registers in order.
    #[inline]
    pub fn iter(self) -> impl Iterator<Item = u16> + 'a {
        self.wire.iter().map(|&word| u16::from_be_bytes(word)).chain(self.native.iter().copied())
    }

    /// The big-endian bytes, if the registers were borrowed from a frame.
    #[inline]
    pub const fn as_wire_bytes(self) -> Option<&'a [u8]> {
        if self.native.is_empty() { Some(self.wire.as_flattened()) } else { None }
    }

    /// Fills `out`, which has two bytes for each register.
    #[inline]
    pub(crate) fn write(self, out: &mut [u8]) {
        match self.as_wire_bytes() {
            Some(bytes) => out.copy_from_slice(bytes),
            None => {
                for (bytes, word) in out.as_chunks_mut().0.iter_mut().zip(self.native) {
                    *bytes = word.to_be_bytes();
                }
            }
        }
    }
}

macro_rules! by_items {
    ($($type:ident),*) => {$(
        impl PartialEq for $type<'_> {
            fn eq(&self, other: &Self) -> bool {
                self.iter().eq(other.iter())
            }
        }

        impl Eq for $type<'_> {}

        impl fmt::Debug for $type<'_> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.debug_list().entries(self.iter()).finish()
            }
        }

        #[cfg(feature = "defmt")]
        impl defmt::Format for $type<'_> {
            fn format(&self, f: defmt::Formatter<'_>) {
                defmt::write!(f, "[");
                for (index, item) in self.iter().enumerate() {
                    if index > 0 {
                        defmt::write!(f, ", ");
                    }
                    defmt::write!(f, "{}", item);
                }
                defmt::write!(f, "]");
            }
        }
    )*};
}

by_items!(Bits, Words);
