//! What a system call does with a path.

use crate::view::Depth;

/// What a call does with a path.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Access {
    /// Asks whether it exists, or for its metadata.
    Look,
    /// The same, of a link itself.
    LookAtLink,
    Read,
    Execute,
    List,
    /// Makes it, unless something is there.
    Create,
    /// Gives it content that owes nothing to what was there.
    Replace,
    /// Writes to it, and leaves the rest of its content.
    Amend,
    /// May both read and write it.
    Update,
    /// Changes its mode, its owner or its length.
    Alter,
    Remove,
    /// Gives it another name.
    MoveFrom,
    MoveTo,
}

impl Access {
    /// Whether it acts on what a link at the end of the path leads to.
    pub fn follows_link(self) -> bool {
        use Access::{Create, LookAtLink, MoveFrom, MoveTo, Remove};
        !matches!(self, LookAtLink | Create | Remove | MoveFrom | MoveTo)
    }

    pub fn writes(self) -> bool {
        use Access::{Execute, List, Look, LookAtLink, Read};
        !matches!(self, Look | LookAtLink | Read | Execute | List)
    }

    /// How much of what a view has at the path can shape the result.
    pub fn depth(self) -> Depth {
        match self {
            Self::Look | Self::LookAtLink | Self::Create | Self::Replace | Self::Alter => {
                Depth::Outline
            }
            Self::Read | Self::Execute | Self::Amend | Self::Update => Depth::Content,
            // Only an empty folder can be removed.
            Self::List | Self::Remove => Depth::Listing,
            Self::MoveFrom | Self::MoveTo => Depth::Everything,
        }
    }
}
