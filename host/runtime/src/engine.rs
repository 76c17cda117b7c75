//! How Wasmtime is configured.

use anyhow::Result;
use serde::{Deserialize, Serialize};
use wasmtime::{Config, Enabled, Engine, PoolingAllocationConfig, WasmBacktraceDetails};

/// The most core instances, memories and tables in one component. CPython needs the most.
pub(crate) const MAX_CORE_INSTANCES: u32 = 128;
pub(crate) const MAX_MEMORIES: u32 = 8;
pub(crate) const MAX_TABLES: u32 = 32;
/// The tables that come with each slot. A component with more takes several slots.
pub(crate) const TABLES_PER_SLOT: u32 = 4;
pub(crate) const MAX_TABLE_ELEMENTS: usize = 200_000;

/// Without the pool, each instance maps a stack and a memory of its own.
const SLOTS_WITHOUT_POOL: u32 = 64;

/// All that compiled code depends on, besides the version and the machine.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Flavor {
    debug: bool,
    /// Whether each memory has 4 GiB of address space, and so needs no bounds checks.
    roomy: bool,
}

impl Flavor {
    pub fn config(self) -> Config {
        let mut config = base(self.debug);
        if !self.roomy {
            config
                .memory_reservation(0)
                .memory_reservation_for_growth(2 << 20)
                .memory_guard_size(64 << 10)
                .guard_before_linear_memory(false);
        }
        config
    }
}

/// Makes an engine for up to `slots` instances, and says how many it really has room for.
///
/// The pool reserves 4 GiB of address space for each slot. Where the process may not have that,
/// memories are mapped on demand and bounds are checked in code, which is slower.
pub(crate) fn create(slots: u32, debug: bool) -> Result<(Engine, Flavor, u32)> {
    let flavor = Flavor { debug, roomy: true };
    if let Ok(engine) = Engine::new(flavor.config().allocation_strategy(pool(slots))) {
        return Ok((engine, flavor, slots));
    }
    let flavor = Flavor { debug, roomy: false };
    Ok((Engine::new(&flavor.config())?, flavor, slots.min(SLOTS_WITHOUT_POOL)))
}

fn base(debug: bool) -> Config {
    let mut config = Config::new();
    config
        .epoch_interruption(true)
        // An interpreter's frames are large. The rest of a fiber's stack is for the host's imports.
        .max_wasm_stack(2 << 20)
        .async_stack_size(4 << 20)
        // Registering unwind tables takes a process-wide lock and time for each component
        // loaded, and Wasmtime's own backtraces do not need them.
        .native_unwind_info(false)
        // Interpreters start with a large, sparse heap, which would otherwise be copied.
        .memory_guaranteed_dense_image_size(256 << 20)
        .wasm_backtrace_details(if debug {
            WasmBacktraceDetails::Enable
        } else {
            WasmBacktraceDetails::Disable
        });
    config
}

fn pool(slots: u32) -> PoolingAllocationConfig {
    let mut pool = PoolingAllocationConfig::new();
    pool.total_component_instances(slots)
        .total_core_instances(slots.saturating_mul(MAX_CORE_INSTANCES))
        .total_memories(slots)
        .total_tables(slots.saturating_mul(TABLES_PER_SLOT))
        .total_stacks(slots)
        .max_core_instances_per_component(MAX_CORE_INSTANCES)
        .max_memories_per_component(MAX_MEMORIES)
        .max_memories_per_module(MAX_MEMORIES)
        .max_tables_per_component(MAX_TABLES)
        .max_tables_per_module(MAX_TABLES)
        .table_elements(MAX_TABLE_ELEMENTS)
        .max_core_instance_size(4 << 20)
        .max_component_instance_size(8 << 20)
        .max_unused_warm_slots(16)
        // Resetting the pages that a guest dirtied is cheaper than faulting them in again. They
        // stay with the slot, whoever has it next, and count as no tenant's.
        .linear_memory_keep_resident(512 << 10)
        .table_keep_resident(64 << 10)
        .pagemap_scan(Enabled::Auto);
    pool
}
