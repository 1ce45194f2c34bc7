"""From rows of identifiers to a graph of entities. The rest sees only its edges."""
