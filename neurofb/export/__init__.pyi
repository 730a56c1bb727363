from .bids import export_bids as export_bids
