"""Networks from generators and from other programs' files."""
