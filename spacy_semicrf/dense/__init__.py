"""A vector for each word, and the head that learns from those. Only `network` needs the extra `encoder`."""
