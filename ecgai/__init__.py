"""ecgai"""
