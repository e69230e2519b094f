# PySCF reads this file in place of a user's .pyscf_conf.py in our own processes. It must stay empty.
