//! One call of each import.

use crate::lanthorn::app::types::{Failure, Handler, Response};
use crate::lanthorn::app::*;
use crate::values::{JSON, PATHS, SQL, TEMPLATES, any, below, like};

fn name() -> String {
    any()
}

fn names() -> Vec<String> {
    any()
}

fn bytes() -> Vec<u8> {
    any()
}

fn pairs() -> Vec<(String, String)> {
    any()
}

fn numbers() -> Vec<u32> {
    any()
}

fn path() -> String {
    like(PATHS)
}

fn json() -> String {
    like(JSON)
}

fn maybe(text: fn() -> String) -> Option<String> {
    any::<bool>().then(text)
}

macro_rules! calls {
    ($($call:expr;)*) => { &[$(|| _ = $call),*] };
}

const CALLS: &[fn()] = calls! {
    kernel::version();
    kernel::identity();
    kernel::get_mode();
    kernel::is_uri_prefix(&[path(), path()]);
    kernel::terminate(any(), &name(), maybe(name).as_deref(), maybe(json).as_deref());
    kernel::confirm_termination(any());
    kernel::trigger(&name(), maybe(json).as_deref());
    kernel::define_provider(&name(), &names(), any::<Option<Handler>>().as_ref(), Some(&any()));
    kernel::load_provider(&name(), any());
    kernel::on_stage(any(), &any());
    kernel::boot(any());
    kernel::next_module();
    kernel::add_dispatcher(&name(), &any(), &any());
    kernel::add_finalizer(&any());

    events::listen(any(), &name(), any(), &any());
    events::unlisten(any(), &name(), any());
    events::listeners(any(), &name());
    events::attach(any(), &name(), any());
    events::detach(any(), &name());
    events::behavior(any(), &name());
    events::release(any());

    container::bind(&name(), &any(), any());
    container::define(&any());
    container::alias(&name(), &name());
    container::tag(&name(), &name());
    container::bind_for(&name(), &name(), &name());
    container::decorate(&name(), &any());
    container::put_in_front();
    container::has(&name());
    container::plan_get(&names(), &name(), &numbers());
    container::plan_create(&name(), &names(), &numbers());

    console::add_command(any(), &name(), &name(), &any());
    console::input();
    console::read_line();
    queue::add_worker(any(), &name(), &any(), &json());
    queue::push(&name(), &bytes(), &json());
    queue::current_job();
    cron::add_schedule(any(), &name(), &like(&["0 3 1 1 *", "1-2 3 * 2 MON#2"]), &any(), &json());
    grpc::add_method(any(), &name(), &any());
    grpc::time_left();

    settings::env(&name());
    settings::env_all();
    settings::set_env(&name(), &name());
    settings::load_env(&path(), any());
    settings::config(&name());
    settings::directory(&name(), &path());
    settings::directories();
    settings::set_directory(&name(), &path());
    settings::resolve_alias(&path());
    settings::set_alias(&name(), &path());

    router::add_group(any(), &json());
    router::add_module(any(), &name(), &path(), any(), &any());
    router::add_route(any(), &names(), &path(), &any());
    router::name_route(any(), &name());
    router::alias_route(any(), &path());
    router::cache_route(any(), &json());
    router::forget_pages(&path());
    router::parameters(any());
    router::url(&name(), &pairs());
    router::set_error_handler(any(), &any());
    router::replace(&any());

    pipeline::add_middleware(&any(), &any());
    pipeline::add_builtin(&any(), &name(), &json());
    pipeline::next(any());
    pipeline::take_line(any());
    pipeline::resume(any(), Ok(any::<Option<Response>>().as_ref()));
    pipeline::resume(any(), Err(&any::<Failure>()));
    pipeline::held_body();
    pipeline::current_failure();
    pipeline::write(&bytes());
    pipeline::encode_event(&name(), maybe(name).as_deref(), maybe(name).as_deref());
    pipeline::encode_cookie(&name(), &name(), &json());
    pipeline::trace_binding(&name(), any());
    pipeline::is_traced();

    (request::method(), request::target(), request::origin(), request::client_address());
    (request::headers(), request::header(&name()), request::query(), request::cookies());
    request::body();
    request::text();
    request::read();
    request::form();
    request::set_method(&name());
    request::set_target(&path());
    request::set_header(&name(), maybe(name).as_deref());
    request::set_body(&bytes());

    views::render(&name(), &json());
    views::share(&name(), &json());
    (files::write("/cache/a.html", like(TEMPLATES).as_bytes()), views::render("a", &json()));
    session::get(&name(), &name());
    session::set(&name(), &name(), maybe(json).as_deref());
    session::all(&name());
    session::clear(&name());
    session::renew();
    session::destroy();
    session::csrf_token();
    rate_limiter::hit(maybe(name).as_deref(), any(), any());

    key_value::get(&name());
    key_value::set(&name(), &bytes(), any());
    key_value::delete(&name());
    key_value::list_keys(&name(), maybe(name).as_deref(), any());
    key_value::increment(&name(), any());
    key_value::compare_and_swap(&name(), any::<Option<Vec<u8>>>().as_deref(), &bytes(), any());
    sql::query(&like(SQL), &any::<Vec<_>>());
    sql::execute(&like(SQL), &any::<Vec<_>>());
    sql::begin();
    sql::commit();
    sql::rollback();

    // Its manifest allows no address, so nothing is ever dialled.
    outbound::send(&name(), &like(&["http://refused.invalid/", ""]), &pairs(), &bytes());
    outbound::wait(&numbers(), Some(below(2) as u32));
    outbound::head(any());
    outbound::read(any());
    outbound::close(any());
    files::read(&path());
    files::write(&path(), &bytes());
    files::remove(&path());
    files::entries(&path());
    system::log(any(), &name(), maybe(json).as_deref());
    system::print(&name(), any());
    system::sleep(below(2) as u32);
    system::random_bytes(if below(10) == 0 { any() } else { 16 });
};

pub fn one() {
    CALLS[below(CALLS.len())]();
}
