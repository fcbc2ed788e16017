/*
 * Runs kernels on a bare emulated PC. It stops in the debugger, reads an image from the disk into the arena, makes the
 * calls that the image's header asks for, and stops again. There are no handlers, so any fault ends the emulator.
 * IMAGE, ARENA and MEMORY are defined by the build.
 */
#include <math.h>
#include <stdint.h>

enum { SECTOR = 512, PAGE = 4096, ENTRIES = 512, PRESENT = 1, WRITABLE = 2 };

typedef struct {
  uint64_t sectors, entry, calls, parameters, parameter_bytes, buffers, forbidden_count, forbidden[];
} Header;

/* The linker keeps what kernels may call. */
void *const library[] = {sin, cos, tan, fmod};

static uint64_t tables[3 + MEMORY / PAGE / ENTRIES][ENTRIES] __attribute__((aligned(PAGE)));
static uint64_t *const pages = tables[3];

static void out(uint16_t port, uint8_t value) { __asm__ volatile("outb %0, %1" : : "a"(value), "d"(port)); }

static uint8_t disk_status(void) {
  uint8_t status;
  __asm__ volatile("inb %1, %0" : "=a"(status) : "d"((uint16_t)0x1f7));
  return status;
}

/* ATA's READ SECTORS, by polling. The image follows the boot sector. */
static void read_sectors(uint32_t first, uint32_t count) {
  for (uint32_t sector = first; sector < first + count; sector++) {
    if ((sector - first) % 256 == 0) {
      uint32_t left = first + count - sector, block = sector + 1;
      uint8_t command[] = {left < 256 ? left : 0, block, block >> 8, block >> 16, 0xe0 | block >> 24, 0x20};
      for (int i = 0; i < 6; i++) out(0x1f2 + i, command[i]);
    }
    while ((disk_status() & 0x88) != 0x08) {}
    uint64_t to = ARENA + (uint64_t)sector * SECTOR, words = SECTOR / 4;
    __asm__ volatile("rep insl" : "+D"(to), "+c"(words) : "d"((uint16_t)0x1f0) : "memory");
  }
}

static void use_tables(void) { __asm__ volatile("mov %0, %%cr3" : : "r"(tables) : "memory"); }

static void toggle_forbidden(const Header *header) {
  for (uint64_t i = 0; i < header->forbidden_count; i++) pages[header->forbidden[i] / PAGE] ^= PRESENT;
  use_tables();
}

__attribute__((section(".text.start"))) void start(void) {
  for (int level = 0; level < 2; level++) tables[level][0] = (uint64_t)tables[level + 1] | PRESENT | WRITABLE;
  for (uint64_t page = 0; page < MEMORY / PAGE; page++) {
    pages[page] = page * PAGE | PRESENT | WRITABLE;
    tables[2][page / ENTRIES] = (uint64_t)tables[3 + page / ENTRIES] | PRESENT | WRITABLE;
  }
  use_tables();

  const Header *header = (const Header *)ARENA;
  for (;;) {
    __asm__ volatile("xchg %%bx, %%bx" : : : "memory");
    read_sectors(0, 1);
    read_sectors(1, header->sectors - 1);
    toggle_forbidden(header);
    for (uint64_t call = 0; call < header->calls; call++)
      ((void (*)(uint64_t, uint64_t))header->entry)(header->parameters + call * header->parameter_bytes, header->buffers);
    toggle_forbidden(header);
  }
}
