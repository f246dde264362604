def networks():
    """pypowsybl's network module, imported only by the tests that use it."""
    import pypowsybl

    return pypowsybl.network
