//! Small random inputs, each as a plain structure for the oracles and as text for the product.

pub mod commitments;
pub mod history;
pub mod protocol;
