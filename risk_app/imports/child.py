"""The process that reads a large file from standard input. It uses no database."""

import gc
import os
import sys

import django

if __name__ == "__main__":
    os.nice(10)
    gc.disable()
    django.setup()

    from risk_app.imports.files import answer_parent

    sys.stdout.buffer.write(answer_parent(sys.argv[1], sys.argv[2], sys.stdin.buffer.read()))
