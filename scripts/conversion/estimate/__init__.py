"""What taking keys over would save: `survey`, then `trial`, then `report`."""
