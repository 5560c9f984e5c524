"""Sources of a vector for each word, which the head reads. Only `network` needs the extra `encoder`."""
