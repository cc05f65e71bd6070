"""What is evaluated: a function, a coroutine, a problem or a program, behind one call."""
