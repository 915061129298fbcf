"""Matrix files. Every format opens as named variables whose shapes are known before loading."""
