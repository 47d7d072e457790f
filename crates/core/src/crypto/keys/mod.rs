//! Key material: checked once, then held as the objects that the libraries compute with.
//! Nothing here implements `Debug`, so no secret can be printed by accident.

mod curve;
mod material;
mod ml_dsa;
mod number;
mod rsa;
mod secret;

pub use curve::{Curve, CurveKey};
pub use material::{Kind, Material};
pub use ml_dsa::MlDsaKey;
pub use number::{fixed_width, trim_zeros};
pub use rsa::{RsaKey, RsaSecrets};
pub use secret::Secret;
