"""The Python port of JupyterHub's proxy, taught to carry a kernel's websocket.

As released, it drops the subprotocol and sends the browser's binary frames on as text.
"""

from configurable_http_proxy import cli, configproxy


class KernelProxyHandler(configproxy.ProxyHandler):
    def initialize(self, **options):
        super().initialize(**options)
        self._early = []  # what the kernel says before the browser's handshake is done

    def select_subprotocol(self, subprotocols):
        return self.ws_client.selected_subprotocol

    def open(self, *arguments):
        for message, binary in self._early:
            self.write_message(message, binary)

    def write_message(self, message, binary=False):
        if self.ws_connection is None:
            return self._early.append((message, binary))
        return super().write_message(message, binary)

    def on_message(self, message):
        if self.ws_client:
            self.ws_client.write_message(message, binary=isinstance(message, bytes))


if __name__ == "__main__":
    configproxy.ProxyHandler = KernelProxyHandler
    cli.main()
