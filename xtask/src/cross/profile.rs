//! How the programs in the archives are built.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Profile {
    /// Optimised, for users.
    Archive,
    /// As for the tests, which takes a fraction of the time.
    Quick,
}

impl Profile {
    /// cargo's option for it.
    pub fn option(self) -> &'static str {
        match self {
            Self::Archive => "--profile=archive",
            Self::Quick => "--profile=dev",
        }
    }

    /// The folder that cargo builds it in.
    pub fn folder(self) -> &'static str {
        match self {
            Self::Archive => "archive",
            Self::Quick => "debug",
        }
    }
}
