module example.com/rcfs-examples

go 1.26.0
