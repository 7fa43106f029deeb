import tn_top
from importlib.metadata import version
print(tn_top.VERSION, version("tn_leaf"))
