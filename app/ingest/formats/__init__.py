"""These modules unwrap an upload and decode it into lines of text."""
