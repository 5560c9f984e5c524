"""The app around the component: its Docs' entities, its earlier components and its tokenizer."""
