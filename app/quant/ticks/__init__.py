"""From one trading day's ticks to its realized measures."""
