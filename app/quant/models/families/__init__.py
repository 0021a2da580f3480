"""Each family of models has a file here, beside the parts that several families share."""
