"""Standing in for Neo: the import hook, Neo's module paths, and the names that only its clients use."""
