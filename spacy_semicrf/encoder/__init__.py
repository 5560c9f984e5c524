"""A frozen, pretrained network that gives each word a vector. Only `network` needs the extra `encoder`."""
