//! How a connection knows the TCP session that opened it.

use std::sync::Arc;

use tokio::sync::Notify;

/// Clones are equal, and stand for the same session.
#[derive(Debug, Clone, Default)]
pub(super) struct SessionTie(Arc<Notify>);

impl PartialEq for SessionTie {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl SessionTie {
    /// Tells the session that its last connection has timed out.
    pub(super) fn abandon(&self) {
        self.0.notify_one();
    }

    /// Waits for [`abandon`](Self::abandon). Cancel-safe.
    pub(super) async fn abandoned(&self) {
        self.0.notified().await;
    }
}
