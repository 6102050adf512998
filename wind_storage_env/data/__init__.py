"""Users' data: reading exports, hourly histories, and fitting scenarios to them."""
