"""The settings as CIM objects, linked to the CGMES model of the grid."""
