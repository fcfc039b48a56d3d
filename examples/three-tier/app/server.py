"""Counts visits in PostgreSQL. psql finds the database through the PG variables."""
import os
import socket
import subprocess
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

RELEASE = "1"
VISIT = "create table if not exists visit (n serial); insert into visit default values returning n"


class Page(BaseHTTPRequestHandler):
    def do_GET(self):
        if self.path == "/health":
            text = "healthy"
        else:
            number = subprocess.check_output(["psql", "-qtAc", VISIT], text=True).strip()
            text = f"visit {number}"
        self.send_response(200)
        self.end_headers()
        self.wfile.write(f"{text}, release {RELEASE} on {socket.gethostname()}\n".encode())


ThreadingHTTPServer(("", int(os.environ["PORT"])), Page).serve_forever()
