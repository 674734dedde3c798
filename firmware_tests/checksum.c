/* A program of its own, for a header that the check has damaged. It ends with 0 only if the checksum shows that. */
#include "binding.h"

int main(void)
{
    return EMITTED(rom_is_intact)() ? 1 : 0;
}
