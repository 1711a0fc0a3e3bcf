/* The floor: vpcd cards that answer 9000 to everything, each on a thread that blocks in the kernel.
 * Usage: floor HOST FIRST_PORT COUNT */
#include <arpa/inet.h>
#include <netinet/tcp.h>
#include <pthread.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

static struct in_addr host;
static const int one = 1;

static int dial(uint16_t port) {
	struct sockaddr_in to = {.sin_family = AF_INET, .sin_port = htons(port), .sin_addr = host};
	for (int tries = 0; tries < 1000; tries++) {
		int fd = socket(AF_INET, SOCK_STREAM, 0);
		if (connect(fd, (struct sockaddr *)&to, sizeof to) == 0) return fd;
		close(fd);
		usleep(20000);
	}
	perror("connect");
	exit(1);
}

static void *serve(void *port) {
	static const unsigned char atr[] = {0, 2, 0x3b, 0}, ok[] = {0, 2, 0x90, 0};
	unsigned char in[512];
	int have = 0, fd = dial((uintptr_t)port);
	setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &one, sizeof one);
	for (;;) {
		setsockopt(fd, IPPROTO_TCP, TCP_QUICKACK, &one, sizeof one);
		int got = read(fd, in + have, sizeof in - have), size;
		if (got <= 0) return NULL;
		for (have += got; have >= 2 && have >= 2 + (size = in[0] << 8 | in[1]);) {
			if ((size > 1 || in[2] == 4) && write(fd, size > 1 ? ok : atr, sizeof ok) < 0) return NULL;
			have -= 2 + size;
			memmove(in, in + 2 + size, have);
		}
	}
}

int main(int argc, char **argv) {
	if (argc != 4 || !inet_aton(argv[1], &host)) return 2;
	struct rlimit files;
	getrlimit(RLIMIT_NOFILE, &files);
	files.rlim_cur = files.rlim_max;
	setrlimit(RLIMIT_NOFILE, &files);

	pthread_attr_t small;
	pthread_attr_init(&small);
	pthread_attr_setstacksize(&small, 1 << 17);
	uintptr_t first = atoi(argv[2]);
	for (int n = 1; n < atoi(argv[3]); n++) {
		pthread_t thread;
		if (pthread_create(&thread, &small, serve, (void *)(first + n))) return 1;
	}
	serve((void *)first);
	return 0;
}
