import sys

from shop.receipt import line

print(line(int(sys.argv[1]), "box", 250))
