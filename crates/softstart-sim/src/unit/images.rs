//! A PSTX's telegrams as whole images, in the byte order of EtherNet/IP.

use softstart_codec::pstx::Outputs;

use super::Unit;

impl Unit {
    /// A request that only reads has come. Only outputs can take the motor back from the hard-wired
    /// inputs, so it does not end such a fault.
    pub fn hear_reader_of_images(&mut self) {
        if !self.has_fallen_back() {
            self.hear();
        }
    }

    /// The input image, for sending.
    pub fn send_image(&mut self) -> [u8; 24] {
        let mut image = [0; 24];
        let words = [self.send_bits() as u16].into_iter().chain(self.send_words());
        for (bytes, word) in image.as_chunks_mut().0.iter_mut().zip(words) {
            *bytes = word.to_le_bytes();
        }
        image
    }

    pub fn output_image(&self) -> [u8; 10] {
        let [control, second, third, ..] = self.output_words;
        Outputs::new(self.output_bits, [control, second, third]).to_bytes()
    }
}
