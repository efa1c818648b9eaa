//! The two datastores that the publisher has.

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Datastore {
    Running,
    Operational,
}

impl Datastore {
    pub const ALL: [Self; 2] = [Self::Running, Self::Operational];

    pub fn named(identity: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|datastore| datastore.identity() == identity)
    }

    pub fn identity(self) -> &'static str {
        match self {
            Self::Running => "ietf-datastores:running",
            Self::Operational => "ietf-datastores:operational",
        }
    }
}
