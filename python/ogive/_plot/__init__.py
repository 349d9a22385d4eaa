"""The parts of `ogive.plot`. They import Matplotlib, so nothing else imports them."""
