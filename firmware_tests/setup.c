#include "setup.h"

#include <stdlib.h>

static void require(int condition)
{
    if (!condition) {
        fputs("the harness cannot read its setup\n", stderr);
        exit(2);
    }
}

static double read_number(FILE *file)
{
    double number = 0.0;

    require(fscanf(file, "%lf", &number) == 1);
    return number;
}

static struct list read_list(FILE *file)
{
    struct list list;

    list.count = (uint32_t)read_number(file);
    list.item = calloc(list.count + 1, sizeof *list.item);
    require(list.item != NULL);
    for (uint32_t i = 0; i < list.count; i++) {
        list.item[i] = read_number(file);
    }
    return list;
}

struct setup read_setup(const char *path)
{
    FILE *file = fopen(path, "r");
    struct setup setup;

    require(file != NULL);
    setup.legs = (int)read_number(file);
    setup.mirrored = (int)read_number(file);
    setup.interlock = (uint32_t)read_number(file);
    setup.per_millihertz = read_number(file);
    setup.levels = read_list(file);
    setup.orders = read_list(file);
    setup.share = read_number(file);
    setup.weights = read_list(file);
    setup.branch_pulses = read_list(file);
    setup.branch_interlock = read_list(file);
    setup.branch_high = read_list(file);
    fclose(file);
    return setup;
}
