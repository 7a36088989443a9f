"""Neo's readers of formats that we have no reader for. They work through an installed Neo."""

BORROWED = {
    "io": (*("AsciiImageIO", "BlkIO", "ElphyIO", "MedIO", "NeuroshareIO", "NixIOFr", "Plexon2IO", "StimfitIO"),),
    "rawio": ("MedRawIO", "NIXRawIO", "Plexon2RawIO"),
}
