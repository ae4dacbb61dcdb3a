"""What a trolley adds to each floor of the runtime. Other boards neither store nor load it."""
