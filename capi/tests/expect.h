#include <stdio.h>

static int failures;

#define EXPECT(holds) ((holds) ? (void)0 : (void)(failures++, fprintf(stderr, "%s:%d: %s\n", __FILE__, __LINE__, #holds)))
