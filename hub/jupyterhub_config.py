"""A JupyterHub for one class on one machine. docs/teaching.md says how to set it up."""

import sys
from pathlib import Path

c = get_config()  # noqa: F821 - JupyterHub supplies it

# Only this machine can connect. Put a web server with HTTPS in front, which passes websockets on.
c.JupyterHub.bind_url = "http://127.0.0.1:8000/"
c.JupyterHub.hub_ip = "127.0.0.1"

# Students sign in with their accounts on this machine, and their servers run as those accounts.
c.JupyterHub.authenticator_class = "pam"
c.PAMAuthenticator.allowed_groups = {"students"}

# Signing in opens the dashboard. JupyterLab, with the course, is at /user/NAME/lab.
c.Spawner.default_url = "/surfexplore/"
programs = Path(sys.executable).parent
c.Spawner.cmd = [
    "/bin/sh",
    "-c",
    '"$0/surfexplore" lab --copy-only --no-solutions; exec "$0/jupyterhub-singleuser" "$@"',
    str(programs),
]

# One thread for each student, so that nobody takes all the cores.
c.Spawner.environment = {"OPENBLAS_NUM_THREADS": "1", "SURFEXPLORE_THREADS": "1"}
c.Spawner.args = [
    # A notebook's kernel outlives its tab. End it after an hour with no tab open.
    "--MappingKernelManager.cull_idle_timeout=3600",
    "--LabApp.news_url=None",
]
# A whole class signs in within the same minute.
c.Spawner.http_timeout = 300
