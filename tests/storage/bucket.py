"""A bucket on loopback: moto, made to refuse conditional writes in the words of the real services."""

import threading
from collections import Counter

from moto.server import create_backend_app
from werkzeug.serving import WSGIRequestHandler, make_server
from werkzeug.wrappers import Request, Response

_MINIO_412 = "PreconditionFailed", "At least one of the pre-conditions you specified did not hold", 412
_AWS_409 = (
    "ConditionalRequestConflict",
    "The conditional request cannot succeed due to a conflicting operation against this resource.",
    409,
)
_LOST = "InternalError", "We encountered an internal error. Please try again.", 500


class _Quiet(WSGIRequestHandler):
    def log(self, *_):
        pass


class Bucket:
    """`manner` is how conditional writes are answered.

    - "aws": a 412 names its `Condition`, as moto's does.
    - "minio": a 412 does not.
    - "conflicts": every third gets AWS's 409, and is not carried out.
    - "lost replies": every fifth is carried out, but answered with a 500, so that the client repeats it.
    """

    def __init__(self):
        self.manner, self.statuses = "aws", Counter()
        # A barrier at which the next writes wait for each other, so that they truly race.
        self.race, self.race_statuses = None, []
        self._moto, self._one_at_a_time = create_backend_app("s3"), threading.Lock()
        self._server = make_server("127.0.0.1", 0, self._answer, threaded=True, request_handler=_Quiet)
        self.url = f"http://127.0.0.1:{self._server.server_port}"
        threading.Thread(target=self._server.serve_forever, daemon=True).start()

    def close(self):
        self._server.shutdown()
        self._server.server_close()

    def _answer(self, environ, start_response):
        request = Request(environ)
        conditional = request.method == "PUT" and (request.if_match or request.if_none_match)
        race = self.race if request.method == "PUT" else None
        if race:
            race.wait(60)
            self.race = None
        # A real service judges a condition and writes in one step. Moto does not.
        with self._one_at_a_time:
            reply = self._conditional_write(request) if conditional else self._forward(request)
            if race:
                self.race_statuses.append(reply.status_code)
        return reply(environ, start_response)

    def _conditional_write(self, request):
        turn = self.statuses.total() + 1
        if self.manner == "conflicts" and turn % 3 == 0:
            request.get_data()
            reply = _error(*_AWS_409)
        else:
            reply = self._forward(request)
        if self.manner == "minio" and reply.status_code == 412:
            reply = _error(*_MINIO_412)
        if self.manner == "lost replies" and turn % 5 == 0:
            reply = _error(*_LOST)
        self.statuses[reply.status_code] += 1
        return reply

    def _forward(self, request):
        return Response.from_app(self._moto, request.environ, buffered=True)


def _error(code, message, status):
    return Response(
        f"<Error><Code>{code}</Code><Message>{message}</Message></Error>", status, mimetype="text/xml"
    )
