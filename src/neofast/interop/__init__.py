"""Working with other packages: standing in for Neo, and converting to and from it."""
