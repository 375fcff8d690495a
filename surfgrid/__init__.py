"""Land-surface fields for weather and climate models, on any grid."""
