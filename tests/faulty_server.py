"""A server of the Remote Execution API, with a worker, that misbehaves on request.

It runs under BuildGrid's interpreter, which has gRPC and the API's messages. A test calls the
methods of `Control` by XML-RPC, at the port that is this script's argument.
"""

import concurrent.futures
import hashlib
import os
import subprocess
import sys
import tempfile
import threading
import time
import uuid
import xmlrpc.server
from pathlib import Path

import grpc
from buildgrid._protos.build.bazel.remote.execution.v2 import remote_execution_pb2 as api
from buildgrid._protos.google.bytestream import bytestream_pb2 as bytestream
from buildgrid._protos.google.longrunning import operations_pb2 as operations
from buildgrid._protos.google.rpc import error_details_pb2 as details
from buildgrid._protos.google.rpc import status_pb2

# Root may write to any file.
WORKER = 65534 if os.getuid() == 0 else os.getuid()

# The content of a blob that is listed and cannot be read.
LOST = b"(lost)"


class State:
    def __init__(self):
        self.blobs, self.results, self.partial, self.operations = {}, {}, {}, {}
        self.calls, self.troubles, self.platforms = [], {}, []
        self.settings = {
            "functions": ["SHA256"],
            "updates": True,
            "executes": True,
            "version": [2, 3],
            "batch_limit": 0,
            "blob_limit": 0,
            "read_only": False,
            "token": None,
        }


state, lock = State(), threading.Lock()


class Control:
    def reset(self):
        global state
        state = State()
        return port

    def configure(self, settings):
        state.settings |= settings

    def trouble(self, name, how):
        """`name` is a method or a quirk. `how` may have `skip`, `times`, `code` and `seconds`."""
        state.troubles[name] = {"skip": 0, "times": 1, "code": "UNAVAILABLE"} | how

    def mend(self):
        state.troubles.clear()

    def calls(self):
        return state.calls

    def platforms(self):
        """What each action asked of its worker."""
        return state.platforms

    def damage(self, word, lose):
        """Spoils or loses the content of each blob with this word, and goes on listing it."""
        found = [name for name, data in state.blobs.items() if word.encode() in data]
        state.blobs |= {name: LOST if lose else state.blobs[name].upper() for name in found}
        return len(found)


def strikes(name):
    """The status of a trouble that is due. One with `seconds` lasts so long, and says so."""
    with lock:
        how = state.troubles.get(name)
        if not how:
            return None
        how["skip"] -= 1
        if how["skip"] >= 0:
            return None
        status = status_pb2.Status(code=grpc.StatusCode[how["code"]].value[0], message=name)
        if "seconds" in how:
            left = how.setdefault("end", time.monotonic() + how["seconds"]) - time.monotonic()
            if left <= 0:
                return None
            retry = details.RetryInfo()
            retry.retry_delay.FromNanoseconds(int(left * 1e9))
            status.details.add().Pack(retry)
        else:
            how["times"] -= 1
            if how["times"] < 0:
                return None
        state.calls.append(f"trouble {name}")
        return status


def abort(call, status):
    call.set_trailing_metadata([("grpc-status-details-bin", status.SerializeToString())])
    call.abort(next(it for it in grpc.StatusCode if it.value[0] == status.code), status.message)


def put(data):
    name = hashlib.sha256(data).hexdigest()
    state.blobs[name] = data
    return api.Digest(hash=name, size_bytes=len(data))


def get(digest):
    return state.blobs[digest.hash] if digest.size_bytes else b""


def get_capabilities(request, call):
    settings, reply = state.settings, api.ServerCapabilities()
    cache = reply.cache_capabilities
    cache.digest_functions.extend(settings["functions"])
    cache.action_cache_update_capabilities.update_enabled = settings["updates"]
    cache.max_batch_total_size_bytes = settings["batch_limit"]
    cache.max_cas_blob_size_bytes = settings["blob_limit"]
    reply.execution_capabilities.exec_enabled = settings["executes"]
    reply.execution_capabilities.digest_function = api.DigestFunction.SHA256
    reply.high_api_version.major, reply.high_api_version.minor = settings["version"]
    reply.low_api_version.major = settings["version"][0]
    return reply


def get_action_result(request, call):
    result = state.results.get(request.action_digest.hash)
    if strikes("empty-result"):
        return api.ActionResult()
    if result is None:
        call.abort(grpc.StatusCode.NOT_FOUND, "")
    result = api.ActionResult.FromString(result.SerializeToString())
    for file in result.output_files:
        if strikes("wrong-inlined-content"):
            file.contents = b"wrong\n"
        if strikes("no-digest"):
            file.ClearField("digest")
    return result


def update_action_result(request, call):
    state.results[request.action_digest.hash] = request.action_result
    return request.action_result


def find_missing_blobs(request, call):
    missing = [it for it in request.blob_digests if it.hash not in state.blobs]
    return api.FindMissingBlobsResponse(missing_blob_digests=missing)


def batch_update_blobs(request, call):
    reply = api.BatchUpdateBlobsResponse()
    for blob in request.requests:
        if strikes("unanswered-blob"):
            continue
        status = strikes("blob-write")
        reply.responses.add(digest=blob.digest, status=status)
        if not status:
            state.blobs[blob.digest.hash] = blob.data
    return reply


def batch_read_blobs(request, call):
    reply = api.BatchReadBlobsResponse()
    for digest in request.digests:
        data, status = state.blobs.get(digest.hash, LOST), strikes("blob-read")
        if data == LOST:
            status = status_pb2.Status(code=grpc.StatusCode.NOT_FOUND.value[0])
        reply.responses.add(digest=digest, status=status, data=b"" if status else data)
    return reply


def read(request, call):
    state.calls.append(f"Read from {request.read_offset}")
    data = state.blobs.get(request.resource_name.split("/")[-2], LOST)
    if data == LOST:
        call.abort(grpc.StatusCode.NOT_FOUND, "")
    start = 0 if strikes("ignores-offset") else request.read_offset
    for offset in range(start, len(data), 1_000_000):
        yield bytestream.ReadResponse(data=data[offset : offset + 1_000_000])
        if strikes("short-read"):
            return
        if status := strikes("cut-read"):
            abort(call, status)


def write(requests, call):
    for number, request in enumerate(requests):
        if number == 0:
            name = request.resource_name
            state.calls.append(f"Write from {request.write_offset}")
        data = state.partial.setdefault(name, bytearray())
        if request.write_offset != len(data):
            call.abort(grpc.StatusCode.INVALID_ARGUMENT, "wrong offset")
        data += request.data
        if request.finish_write:
            state.blobs[name.split("/")[-2]] = bytes(data)
        elif status := strikes("cut-write"):
            abort(call, status)
    return bytestream.WriteResponse(committed_size=len(data))


def query_write_status(request, call):
    size = len(state.partial.get(request.resource_name, b""))
    return bytestream.QueryWriteStatusResponse(committed_size=size)


def lay_out(digest, folder, is_read_only):
    folder.mkdir(exist_ok=True)
    directory = api.Directory.FromString(get(digest))
    for file in directory.files:
        (folder / file.name).write_bytes(get(file.digest))
        (folder / file.name).chmod((0o444 if is_read_only else 0o666) | 0o111 * file.is_executable)
    for link in directory.symlinks:
        (folder / link.name).symlink_to(link.target)
    for inner in directory.directories:
        lay_out(inner.digest, folder / inner.name, is_read_only)
    folder.chmod(0o555 if is_read_only else 0o777)


def capture(folder, children):
    """The bytes of a `Directory`, with its folders first, as no library would encode it."""
    files, folders = api.Directory(), api.Directory()
    for path in sorted(folder.iterdir()):
        if path.is_symlink():
            files.symlinks.add(name=path.name, target=os.readlink(path))
        elif path.is_dir():
            children.append(capture(path, children))
            folders.directories.add(name=path.name, digest=put(children[-1]))
        else:
            files.files.add(name=path.name, **about_file(path))
    return folders.SerializeToString() + files.SerializeToString()


def about_file(path):
    return {"digest": put(path.read_bytes()), "is_executable": bool(path.stat().st_mode & 0o100)}


def tree_of(folder):
    def field(number, data):
        """Any message's field of bytes is framed as a nested message is."""
        framed = api.ActionResult(stdout_raw=data or b"-").SerializeToString()
        return bytes([number << 3 | 2]) + (framed[1:] if data else b"\0")

    children = []
    root = capture(folder, children)
    return put(field(1, root) + b"".join(field(2, it) for it in children))


def run(action):
    command = api.Command.FromString(get(action.command_digest))
    state.platforms.append([f"{it.name}={it.value}" for it in command.platform.properties])
    is_old = state.settings["version"] == [2, 0]
    names = [*command.output_files, *command.output_directories] if is_old else command.output_paths
    with tempfile.TemporaryDirectory(dir="/tmp") as root:
        lay_out(action.input_root_digest, Path(root), state.settings["read_only"])
        cwd = Path(root, command.working_directory)
        for name in names:
            for folder in reversed(Path(name).parents):
                (cwd / folder).mkdir(exist_ok=True)
                (cwd / folder).chmod(0o777)
        if strikes("locked-worker"):
            cwd.chmod(0o555)
        options = {"user": WORKER} if os.getuid() != WORKER else {}
        ran = subprocess.run(command.arguments, cwd=cwd, env={}, capture_output=True, **options)

        result = api.ActionResult(exit_code=ran.returncode, stdout_raw=ran.stdout)
        result.stderr_digest.CopyFrom(put(ran.stderr))
        for name in names:
            path = cwd / name
            if path.is_symlink():
                result.output_symlinks.add(path=name, target=os.readlink(path))
            elif path.is_dir():
                assert not is_old or name in command.output_directories
                result.output_directories.add(path=name, tree_digest=tree_of(path))
            elif path.exists():
                assert not is_old or name in command.output_files
                result.output_files.add(path=name, **about_file(path))
        return result


def execute(request, call):
    response = api.ExecuteResponse(message="see the dashboard")
    response.server_logs["worker"].CopyFrom(
        api.LogFile(digest=put(b"the disk is slow\n"), human_readable=True)
    )
    action = api.Action.FromString(get(request.action_digest))
    doomed = hashlib.sha256(b"evicted-42\n").hexdigest()
    if doomed in state.blobs and strikes("evicts-an-input"):
        del state.blobs[doomed]
        response.status.code = grpc.StatusCode.FAILED_PRECONDITION.value[0]
    elif status := strikes("failed-execution"):
        response.status.CopyFrom(status)
    elif strikes("empty-success"):
        response.result.SetInParent()
    elif get(action.command_digest) == LOST:
        digest, failure = action.command_digest, details.PreconditionFailure()
        failure.violations.add(type="MISSING", subject=f"blobs/{digest.hash}/{digest.size_bytes}")
        response.status.code = grpc.StatusCode.FAILED_PRECONDITION.value[0]
        response.status.details.add().Pack(failure)
    else:
        response.result.CopyFrom(run(action))

    done = operations.Operation(name=str(uuid.uuid4()), done=True)
    done.response.Pack(response)
    state.operations[done.name] = done
    yield operations.Operation(name=done.name)
    if status := strikes("cut-execution"):
        abort(call, status)
    if not strikes("hang-up"):
        yield done


def wait_execution(request, call):
    yield state.operations[request.name]


UNARY = grpc.unary_unary_rpc_method_handler
STREAMS_REPLIES = grpc.unary_stream_rpc_method_handler
METHODS = {
    "GetCapabilities": (UNARY, api.GetCapabilitiesRequest, get_capabilities),
    "GetActionResult": (UNARY, api.GetActionResultRequest, get_action_result),
    "UpdateActionResult": (UNARY, api.UpdateActionResultRequest, update_action_result),
    "FindMissingBlobs": (UNARY, api.FindMissingBlobsRequest, find_missing_blobs),
    "BatchUpdateBlobs": (UNARY, api.BatchUpdateBlobsRequest, batch_update_blobs),
    "BatchReadBlobs": (UNARY, api.BatchReadBlobsRequest, batch_read_blobs),
    "QueryWriteStatus": (UNARY, bytestream.QueryWriteStatusRequest, query_write_status),
    "Read": (STREAMS_REPLIES, bytestream.ReadRequest, read),
    "Write": (grpc.stream_unary_rpc_method_handler, bytestream.WriteRequest, write),
    "Execute": (STREAMS_REPLIES, api.ExecuteRequest, execute),
    "WaitExecution": (STREAMS_REPLIES, api.WaitExecutionRequest, wait_execution),
}


class Router(grpc.GenericRpcHandler):
    def service(self, about):
        name = about.method.rpartition("/")[2]
        if name not in METHODS:
            return None
        kind, message, answer = METHODS[name]

        def guarded(request, call):
            state.calls.append(name)
            if token := state.settings["token"]:
                Path(token["file"]).write_text(token["value"])
                if ("authorization", f"Bearer {token['value']}") not in about.invocation_metadata:
                    call.abort(grpc.StatusCode.UNAUTHENTICATED, "expired")
            if status := strikes(name):
                abort(call, status)
            return answer(request, call)

        return kind(guarded, message.FromString, lambda reply: reply.SerializeToString())


server = grpc.server(concurrent.futures.ThreadPoolExecutor(16), [Router()])
port = server.add_insecure_port("127.0.0.1:0")
server.start()
address = ("127.0.0.1", int(sys.argv[1]))
with xmlrpc.server.SimpleXMLRPCServer(address, allow_none=True, logRequests=False) as control:
    control.register_instance(Control())
    control.serve_forever()
