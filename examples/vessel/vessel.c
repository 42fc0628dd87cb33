/* A cylindrical pressure vessel with hemispherical heads, in inches.
 * Usage: vessel SHELL HEAD RADIUS LENGTH */

#include <stdio.h>
#include <stdlib.h>

static const double PI = 3.14159265358979323846;

int main(int argc, char **argv) {
    if (argc != 5) {
        fprintf(stderr, "usage: %s SHELL HEAD RADIUS LENGTH\n", argv[0]);
        return 2;
    }
    double shell = atof(argv[1]), head = atof(argv[2]), radius = atof(argv[3]), length = atof(argv[4]);

    double material = 0.6224 * shell * radius * length + 1.7781 * head * radius * radius;
    double welding = 3.1661 * shell * shell * length + 19.84 * shell * shell * radius;

    printf("cost = %.17g\n", material + welding);
    printf("shell_load = %.17g\n", 0.0193 * radius / shell);
    printf("head_load = %.17g\n", 0.00954 * radius / head);
    printf("volume = %.17g\n", PI * radius * radius * (length + 4 * radius / 3));
    return 0;
}
