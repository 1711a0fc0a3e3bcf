/* Sends a command through libpcsclite, and prints how long each round trip took, in nanoseconds.
 * Usage: client READER HEX_COMMAND COUNT PAUSE_US */
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>
#include <winscard.h>

static void check(LONG result, const char *call) {
	if (result == SCARD_S_SUCCESS) return;
	fprintf(stderr, "%s: %s\n", call, pcsc_stringify_error(result));
	exit(1);
}

int main(int argc, char **argv) {
	if (argc != 5) return 2;
	unsigned char command[261], reply[258];
	DWORD length = 0, protocol;
	while (length < sizeof command && sscanf(argv[2] + 2 * length, "%2hhx", &command[length]) == 1) length++;
	int count = atoi(argv[3]), pause = atoi(argv[4]);
	long long *times = calloc(count, sizeof *times);

	SCARDCONTEXT context;
	SCARDHANDLE card;
	check(SCardEstablishContext(SCARD_SCOPE_SYSTEM, NULL, NULL, &context), "SCardEstablishContext");
	check(SCardConnect(context, argv[1], SCARD_SHARE_SHARED, SCARD_PROTOCOL_T0, &card, &protocol), "SCardConnect");
	for (int i = 0; i < count; i++) {
		struct timespec from, to;
		DWORD size = sizeof reply;
		if (pause) usleep(pause);
		clock_gettime(CLOCK_MONOTONIC, &from);
		check(SCardTransmit(card, SCARD_PCI_T0, command, length, NULL, reply, &size), "SCardTransmit");
		clock_gettime(CLOCK_MONOTONIC, &to);
		if (size < 2 || reply[size - 2] != 0x90 || reply[size - 1] != 0) {
			fprintf(stderr, "the status is not 9000\n");
			return 1;
		}
		times[i] = (to.tv_sec - from.tv_sec) * 1000000000LL + to.tv_nsec - from.tv_nsec;
	}
	check(SCardDisconnect(card, SCARD_LEAVE_CARD), "SCardDisconnect");
	for (int i = 0; i < count; i++) printf("%lld\n", times[i]);
	return 0;
}
