//! What we read from a certificate ourselves, beside the path validator.

use pkcs8::der::Decode;
use x509_cert::certificate::{CertificateInner, Raw, TbsCertificateInner};
use x509_cert::ext::pkix::{BasicConstraints, KeyUsage};
use x509_cert::name::Name;

/// A certificate that could be parsed.
#[derive(Clone)]
pub struct Certificate {
    pub der: Vec<u8>,
    /// Not held to RFC 5280, whose rule for serial numbers private CAs often break.
    fields: TbsCertificateInner<Raw>,
    constraints: Option<BasicConstraints>,
    usage: Option<KeyUsage>,
}

impl Certificate {
    pub(super) fn parse(der: Vec<u8>) -> Option<Self> {
        let fields = CertificateInner::<Raw>::from_der(&der).ok()?.tbs_certificate().clone();
        let constraints = fields.get_extension().ok()?.map(|(_, constraints)| constraints);
        let usage = fields.get_extension().ok()?.map(|(_, usage)| usage);
        Some(Self { der, fields, constraints, usage })
    }

    /// The identifier of each extension, in dotted form.
    pub fn extensions(&self) -> Vec<String> {
        self.fields.extensions().into_iter().flatten().map(|extension| extension.extn_id.to_string()).collect()
    }

    /// The first second in which it is valid, in Unix time.
    pub fn not_before(&self) -> u64 {
        self.fields.validity().not_before.to_unix_duration().as_secs()
    }

    /// The last one.
    pub fn not_after(&self) -> u64 {
        self.fields.validity().not_after.to_unix_duration().as_secs()
    }

    pub(super) fn subject(&self) -> &Name {
        self.fields.subject()
    }

    pub(super) fn issuer(&self) -> &Name {
        self.fields.issuer()
    }

    /// Old roots have no extensions in which to say so.
    pub(super) fn can_be_root(&self) -> bool {
        let is_old_root = self.fields.extensions().is_none() && self.subject() == self.issuer();
        self.may_issue() && self.constraints.as_ref().map_or(is_old_root, |constraints| constraints.ca)
    }

    pub(super) fn allows_below(&self, intermediates: usize) -> bool {
        let most = self.constraints.as_ref().and_then(|constraints| constraints.path_len_constraint);
        most.is_none_or(|most| intermediates <= usize::from(most))
    }

    pub(super) fn may_issue(&self) -> bool {
        self.usage.is_none_or(|usage| usage.key_cert_sign())
    }

    pub(super) fn may_sign(&self) -> bool {
        self.usage.is_none_or(|usage| usage.digital_signature() || usage.non_repudiation())
    }
}
