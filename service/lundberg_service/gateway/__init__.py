"""The HTTP side: it checks requests, answers what is cached or trivial, and makes jobs of the rest."""
