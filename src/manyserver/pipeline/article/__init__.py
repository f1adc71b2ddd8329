"""The article that presents the reproduction, typeset by Typst from the results."""
