"""The options that several commands share. Each is declared once, as a field of its group's dataclass.

The field's name is the Python keyword. `declaration.declare` adds what gives the flag and the job file's key.
"""
