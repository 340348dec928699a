"""The feed: a read-only HTTP server over the store, which needs no Prefect. See docs/feed.md."""
