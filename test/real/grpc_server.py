"""Serves shop.Ranker with grpcio. It is slow from the event count in the second argument."""

import sys
import time
from concurrent.futures import ThreadPoolExecutor

import grpc

sys.path.insert(0, ".")
messages, services = grpc.protos_and_services("shop/ranker.proto")


class Ranker(services.RankerServicer):
    def Rank(self, request, context):
        if request.events >= int(sys.argv[2]):
            time.sleep(0.3)
        return request


server = grpc.server(ThreadPoolExecutor(8))
services.add_RankerServicer_to_server(Ranker(), server)
server.add_insecure_port(f"127.0.0.1:{sys.argv[1]}")
server.start()
server.wait_for_termination()
