"""The work on rows, in the warehouse: from raw exposures and events to each unit's metric values."""
