"""Land classes and legends. Each folder has the tables of one system of classes."""
