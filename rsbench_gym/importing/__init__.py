"""From users' files, frames, recipes and Yahoo to a `History`. The benchmark needs none of it."""
