//! Running something later, on the main thread between commands.

use std::ffi::c_void;

use redis_module::raw::{RedisModuleCtx, RedisModuleTimerID};

use super::OK;
use super::context::Context;
use super::fault::guarded;
use super::thread::MainThread;

pub type Task = Box<dyn FnOnce(Context<'_>)>;

/// Dropping it leaves the task to run.
pub struct Timer(RedisModuleTimerID, MainThread);

impl Timer {
    /// With no delay the task runs once the commands of this turn of the event loop have, and before
    /// their replies are sent.
    pub fn start(
        main: MainThread,
        delay_ms: i64,
        task: impl FnOnce(Context<'_>) + 'static,
    ) -> Self {
        let task = Box::into_raw(Box::<Task>::new(Box::new(task)));
        // SAFETY: the context is live. The task is taken back once, by `on_timer` or `cancel`.
        let id = unsafe {
            api!(RedisModule_CreateTimer)(
                Context::detached(main).as_ptr(),
                delay_ms,
                Some(on_timer),
                task.cast(),
            )
        };
        Self(id, main)
    }

    /// The task has not started.
    pub fn cancel(self) {
        let mut task = std::ptr::null_mut();
        // SAFETY: the server hands back the task of a timer that it will no longer run.
        unsafe {
            if api!(RedisModule_StopTimer)(Context::detached(self.1).as_ptr(), self.0, &mut task)
                == OK
            {
                drop(Box::from_raw(task.cast::<Task>()));
            }
        }
    }
}

/// Starts a timer with no delay, from any thread.
pub fn send_to_main_thread<F: FnOnce(Context<'_>) + Send + 'static>(task: F) {
    // The server may call this in the middle of a slow script or a load, where no timer runs.
    unsafe extern "C" fn on_arrival<F: FnOnce(Context<'_>) + 'static>(task: *mut c_void) {
        // SAFETY: the box was leaked below, and arrives once, on the main thread.
        let (main, task) = unsafe { (MainThread::assume(), Box::from_raw(task.cast::<F>())) };
        Timer::start(main, 0, task);
    }
    let task = Box::into_raw(Box::new(task));
    // SAFETY: any thread may call this.
    unsafe { api!(RedisModule_EventLoopAddOneShot)(Some(on_arrival::<F>), task.cast()) };
}

unsafe extern "C" fn on_timer(context: *mut RedisModuleCtx, task: *mut c_void) {
    // SAFETY: `start` leaked this box, and a timer runs once, on the main thread.
    let (task, context) =
        unsafe { (Box::from_raw(task.cast::<Task>()), Context::from_raw(context)) };
    guarded(|| task(context));
}
